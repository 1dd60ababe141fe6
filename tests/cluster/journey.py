"""The steps of docs/cluster.md, from `ray up` to `ray down`. Runs on the test bed's laptop."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pandas as pd

from tests.support.commands import read_until
from tests.support.documents import commands_in
from tests.support.waiting import wait_for

DOCUMENTED = commands_in("docs/cluster.md")
HEAD, WORKERS = "10.77.0.1", ("10.77.0.2", "10.77.0.3")
BED = Path("/run/bed")
# A worker that is stopped while its chains run holds a task that it cannot have reported.
FREEZE_A_SAMPLER = """
for pid in $(pgrep -f '^ray::.*run_batch'); do
    kill -STOP $pid && sleep 0.2
    if grep -qs nutpie /proc/$pid/task/*/comm; then echo $pid; else kill -CONT $pid; fi
done
"""


def documented(command):
    assert command in DOCUMENTED, f"docs/cluster.md does not have: {command}"
    print(f"[{time.strftime('%X')}] {command}", flush=True)
    return command


def shell(command, check=True):
    done = subprocess.run(command, shell=True, text=True, capture_output=True, timeout=1800)
    assert not check or done.returncode == 0, (
        f"{command}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    )
    assert "which is slow" not in done.stderr, done.stderr
    return done.stdout


def on(address, command):
    login = ["ssh", "-i", os.path.expanduser("~/.ssh/twostep"), "-oStrictHostKeyChecking=no"]  # noqa: PTH111
    return subprocess.run([*login, address, command], text=True, capture_output=True).stdout


def live_nodes():
    return on(HEAD, "~/twostep/bin/ray list nodes --filter state=ALIVE --format json").count(
        'node_id"'
    )


def status(name="study"):
    printed = shell(f"twostep status {name} --cluster cluster.yaml --json", check=False)
    return json.loads(printed or "{}")


def api(path, **body):
    request = urllib.request.Request(
        f"http://127.0.0.1:5000/api/2.0/mlflow/{path}",
        json.dumps(body).encode(),
        {"Content-Type": "application/json"},
    )
    with urllib.request.urlopen(request) as answer:
        return json.load(answer)


def runs(name="study"):
    experiments = api("experiments/search", max_results=9, filter=f"name = '{name}'")["experiments"]
    ids = [experiment["experiment_id"] for experiment in experiments]
    found = api("runs/search", experiment_ids=ids, max_results=5000).get("runs", [])
    return [
        {"status": run["info"]["status"], "id": run["info"]["run_id"]}
        | {"ended": run["info"].get("end_time")}
        | {tag["key"]: tag["value"] for tag in run["data"]["tags"]}
        for run in found
    ]


def finished():
    try:
        return [run for run in runs() if run["status"] == "FINISHED" and "twostep.task" in run]
    except (OSError, KeyError):
        return []


def nodes_used():
    return {run["twostep.node"].split()[0] for run in finished()}


def bring_up():
    shell(documented("ray up --yes cluster.yaml"))
    wait_for(lambda: live_nodes() == 3, 1200, every=10)
    listening = on(HEAD, "ss -Hltn")
    for port in (5000, 8265):
        assert [line.split()[3] for line in listening.splitlines() if f":{port} " in line] == [
            f"127.0.0.1:{port}"
        ]
    stranger = "import urllib.request as u; u.urlopen('http://127.0.0.1:8265/api/jobs/')"
    assert "401" in on(HEAD, f'~/twostep/venv/bin/python -c "{stranger}" 2>&1')


def launch_and_leave():
    command = documented("twostep run study.yaml --cluster cluster.yaml")
    laptop = subprocess.Popen(command.split(), stderr=subprocess.PIPE, text=True)
    read_until(laptop.stderr, "You can disconnect")
    laptop.kill()
    Path("cohort.csv").rename("moved.csv")


def retried():
    return [run for run in finished() if "twostep.tries" in run]


def lose_a_worker():
    wait_for(lambda: nodes_used() == {"node2", "node3"}, 600, every=2)
    wait_for(lambda: on(WORKERS[1], FREEZE_A_SAMPLER), 120)
    assert not retried(), "a task was retried before any fault"
    os.kill(int((BED / "node3/pid").read_text()), signal.SIGKILL)
    killed_at = 1000 * time.time()
    assert len(finished()) < status()["planned"], "the sweep ended before the worker was killed"

    raylets = [on(node, "pgrep -x raylet") for node in (HEAD, WORKERS[0])]
    shell(documented("ray up --yes cluster.yaml"))
    wait_for(lambda: status()["pending"] == 0, 900, every=15)
    assert raylets == [on(node, "pgrep -x raylet") for node in (HEAD, WORKERS[0])]
    assert status()["failed"] == 0
    assert retried(), "the lost node's task was not retried"
    for run in retried():
        assert run["twostep.node"].startswith("node2")
        assert int(run["ended"]) > killed_at


def rerun_and_read():
    api("runs/delete", run_id=api_run_id())
    assert "1 pending" in shell(documented("twostep status study --cluster cluster.yaml"))
    shell(documented("twostep rerun study --cluster cluster.yaml"))
    done = finished()
    assert len(done) == len({run["twostep.task"] for run in done}) == status()["planned"]
    assert {run["twostep.cpus"] for run in done} == {"4"}
    for run in done:  # only a bulk write chooses an id, and it starts with the time
        assert int(run["id"][:16], 16) // 10**6 == int(run["ended"])
    shell(documented("twostep report study --cluster cluster.yaml"))
    assert Path("reports/study/cate_mu_a.png").stat().st_size
    shell(documented("twostep export study --cluster cluster.yaml --out study.csv"))


def stop_a_job():
    """What the driver holds is saved, and the status is true."""
    words = "--set name=stopped --set patients=400 --cluster cluster.yaml --detach --json"
    job = json.loads(shell(f"twostep run study.yaml {words}"))["job"]
    wait_for(lambda: status("stopped").get("done"), 600, every=2)
    shell(f"ray exec cluster.yaml 'ray job stop {job}'")
    said = on(HEAD, f"~/twostep/bin/ray job logs {job}")
    assert f"Interrupted, with {status('stopped')['done']:,} of" in said, said
    with subprocess.Popen(
        ["twostep", "ui", "stopped", "--cluster=cluster.yaml", "--port=5001"],
        stdout=subprocess.PIPE,
        text=True,
    ) as ui:
        address = ui.stdout.readline()
        ui.terminate()
    experiment = re.search(r":5001/#/experiments/(\d+)/runs\?viewStateShareKey=all", address)[1]
    found = api("runs/search", experiment_ids=[experiment], filter="run_name = 'summary'")
    assert found["runs"][0]["info"]["status"] == "KILLED"


def api_run_id():
    shell("twostep export study --cluster cluster.yaml --out before.csv")
    return pd.read_csv("before.csv")["run_id"][0]


def bring_down():
    shell(documented("ray down --yes cluster.yaml"))
    wait_for(
        lambda: not any(on(node, "pgrep -x -r R,S,D raylet") for node in (HEAD, WORKERS[0])), 180, 5
    )
    assert status()["pending"] == 0, "the store must outlive the cluster"


def compare_with_one_machine():
    Path("moved.csv").rename("cohort.csv")
    shell("twostep run study.yaml && twostep export study --out local.csv")
    assert_the_same("study.csv", "local.csv")


def run_a_preset_on_both():
    """A world of equations, whose tasks travel in batches."""
    preset = "ward --set patients=3"
    shell(f"twostep run {preset} --cluster cluster.yaml")
    shell("twostep export ward --cluster cluster.yaml --out ward.csv")
    shell(f"twostep run {preset} && twostep export ward --out local.csv")
    assert_the_same("ward.csv", "local.csv")
    assert {run["twostep.node"].split()[0] for run in runs("ward") if "twostep.node" in run} == {
        "node2",
        "node3",
    }


def audit_on_both():
    audit = "twostep audit treatment-aware --errors 4 --after 5 --set patients=2 --json"
    there, here = (json.loads(shell(audit + where)) for where in (" --cluster cluster.yaml", ""))
    assert all(there[part] == here[part] != [] for part in ("beliefs", "stages", "advice"))
    assert all(there["stages"][stage] for stage in ("first", "experienced", "feedback", "aware"))


def finish_a_sweep_of_the_first_release():
    """Its driver wrote through the head's server, as it does here through the tunnel."""
    spec = "template --set name=old --set patients=4 --set inference.engine=exact"
    shell(f"cd ../release && python -m sweeps run {spec} --tracking-uri http://127.0.0.1:5000")
    before = {run["id"] for run in runs("old") if "twostep.task" in run}
    api("runs/delete", run_id=before.pop())
    shell("twostep rerun old --outdated --cluster cluster.yaml")
    after = {run["id"] for run in runs("old") if "twostep.task" in run}
    assert (before < after, len(after), status("old")["done"]) == (True, 4, 4)
    assert Path("reports/old/index.html").exists()


def assert_the_same(*files):
    cluster, local = (pd.read_csv(name).drop(columns=["run_id", "seconds"]) for name in files)
    pd.testing.assert_frame_equal(cluster, local, check_exact=True)


def main():
    bring_up()
    with subprocess.Popen(documented("twostep ui --cluster cluster.yaml").split()) as ui:
        try:
            run_a_preset_on_both()
            launch_and_leave()
            lose_a_worker()
            rerun_and_read()
            stop_a_job()
            audit_on_both()
            finish_a_sweep_of_the_first_release()
        finally:
            ui.terminate()
    bring_down()
    compare_with_one_machine()


if __name__ == "__main__":
    sys.exit(main())
