# An autoscaling twostep cluster on AWS, with 4-CPU spot workers. Run `ray up` on it from the
# repository's root. It has been checked against Ray's schema and a mock of AWS, never against AWS.
cluster_name: twostep
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  # `ray down` stops the head instead of terminating it, which keeps its disk and so the store.
  cache_stopped_nodes: true

auth:
  ssh_user: ubuntu

auth_mode: token
head_node_type: head

# Replace UBUNTU_24_04_AMI and SECURITY_GROUP. The group should allow SSH from your address and
# all traffic from its own members. Without one, Ray would open port 22 to the world.
available_node_types:
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.xlarge
      ImageId: UBUNTU_24_04_AMI
      SecurityGroupIds: [SECURITY_GROUP]
      BlockDeviceMappings:
        # The store is on this disk, so it must survive even a terminated head.
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 60, DeleteOnTermination: false}}
  worker:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 4}
    node_config:
      InstanceType: c6i.xlarge
      ImageId: UBUNTU_24_04_AMI
      SecurityGroupIds: [SECURITY_GROUP]
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings:
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 30}}

file_mounts:
  ~/twostep/source/twostep: ./twostep
  ~/twostep/source/tracking: ./tracking
  ~/twostep/source/sweeps: ./sweeps
  ~/twostep/source/cluster: ./cluster
  ~/twostep/source/pyproject.toml: ./pyproject.toml
  ~/twostep/source/constraints.txt: ./constraints.txt
  ~/twostep/source/README.md: ./README.md
  ~/twostep/source/LICENSE: ./LICENSE
rsync_exclude: ["**/__pycache__"]

setup_commands:
  - sudo apt-get -o DPkg::Lock::Timeout=600 update
  - sudo apt-get -o DPkg::Lock::Timeout=600 install --yes python3-venv
  - bash ~/twostep/source/cluster/install.sh
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - >-
    source ~/twostep/source/cluster/services.sh && start_mlflow &&
    unless_running ray start --head --port=6379 --num-cpus=0 --dashboard-host=127.0.0.1
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - >-
    source ~/twostep/source/cluster/services.sh &&
    unless_running ray start --address=$RAY_HEAD_IP:6379
