# A twostep cluster on machines reached over SSH. docs/cluster.md walks through it.
# Edit the addresses and the user, then run `ray up cluster.yaml` in this folder.
cluster_name: twostep

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [WORKER_ADDRESS_1, WORKER_ADDRESS_2]

auth:
  ssh_user: SSH_USER
  # Ray copies this key to the head, which logs in to the workers. So it is not your usual key.
  ssh_private_key: ~/.ssh/twostep

auth_mode: token

# Listed one by one, because Ray reads every file under a mount, excluded or not.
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
  - bash ~/twostep/source/cluster/install.sh

# The head runs drivers and MLflow, and takes no tasks. Under Ray's default autoscaler (v2), the
# local provider marks the head as terminated and loses a worker.
head_start_ray_commands:
  - >-
    source ~/twostep/source/cluster/services.sh && start_mlflow &&
    RAY_enable_autoscaler_v2=0 unless_running
    ray start --head --port=6379 --num-cpus=0 --dashboard-host=127.0.0.1
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - >-
    source ~/twostep/source/cluster/services.sh &&
    unless_running ray start --address=$RAY_HEAD_IP:6379
