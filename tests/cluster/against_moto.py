"""Ray's own AWS set-up and node creation, against a mock on loopback. Prints what came of it."""

import json
import sys
from pathlib import Path

import ray.autoscaler.sdk
import yaml

from sweeps.remote.head import _login


def main(shipped, filled_in):
    import boto3
    from moto.server import ThreadedMotoServer
    from ray.autoscaler._private.providers import _get_node_provider

    ThreadedMotoServer("127.0.0.1", 5555, verbose=False).start()
    ec2 = boto3.client("ec2", "eu-west-1")
    image = ec2.describe_images()["Images"][0]["ImageId"]
    group = ec2.create_security_group(GroupName="ours", Description="ours")["GroupId"]
    text = shipped.read_text().replace("UBUNTU_24_04_AMI", image).replace("SECURITY_GROUP", group)
    filled_in.write_text(text)
    config = ray.autoscaler.sdk.bootstrap_config(yaml.safe_load(text))
    provider = _get_node_provider(config["provider"], config["cluster_name"])
    for kind, node in config["available_node_types"].items():
        tags = {"ray-node-type": kind, "ray-node-status": "up-to-date", "ray-launch-config": "x"}
        provider.create_node(node["node_config"], tags, 1)

    machines = [m for found in ec2.describe_instances()["Reservations"] for m in found["Instances"]]
    rules = [
        r for g in ec2.describe_security_groups()["SecurityGroups"] for r in g["IpPermissions"]
    ]
    return {
        "machines": [[m["InstanceType"], m.get("InstanceLifecycle")] for m in machines],
        "open": [rule for rule in rules if rule["IpRanges"]],
        "finds the head": _login(filled_in)[-1] == machines[0]["PublicIpAddress"],
    }


if __name__ == "__main__":
    print(json.dumps(main(*map(Path, sys.argv[1:]))))
