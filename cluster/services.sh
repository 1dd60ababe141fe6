# shellcheck shell=bash
# Sourced by the start commands of a cluster file. A service is left alone while it is healthy
# and runs the installed source, so a second `ray up` does not disturb a running sweep.

export PATH="$HOME/twostep/bin:$PATH"
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export MLFLOW_DISABLE_TELEMETRY=true OMP_NUM_THREADS=1
no_proxy=${no_proxy:-${NO_PROXY:-}}
export no_proxy="${no_proxy:+$no_proxy,}127.0.0.1,localhost"

# May set MLFLOW_BACKEND and MLFLOW_WORKERS.
# shellcheck source=/dev/null
[[ -f ~/twostep/store.env ]] && source ~/twostep/store.env
# Drivers inherit this from Ray, and then store and read their runs without the server.
export TWOSTEP_SERVED_DATABASE="${MLFLOW_BACKEND:-sqlite:///$HOME/twostep/store/mlflow.db}"

# For the commands that take --cluster.
read_runs() { ~/twostep/venv/bin/python -P -m tracking.store.run_tables; }

node_python() { timeout 60 ~/twostep/venv/bin/python -c "$1" >/dev/null 2>&1; }

mlflow_answers() {
    node_python 'import http.client as h
c = h.HTTPConnection("127.0.0.1", 5000, timeout=20); c.request("GET", "/health")
assert c.getresponse().status == 200'
}

start_mlflow() {
    mlflow_answers && return
    mkdir -p ~/twostep/store
    MLFLOW_TRACKING_URI=$TWOSTEP_SERVED_DATABASE env -C ~/twostep/store setsid --fork \
        twostep ui --no-browser --port 5000 --workers "${MLFLOW_WORKERS:-1}" \
        </dev/null >>~/twostep/mlflow.log 2>&1
    for _ in {1..180}; do
        mlflow_answers && return
        sleep 1
    done
    echo "MLflow did not start on the head:" >&2
    tail -n 20 ~/twostep/mlflow.log >&2
    return 1
}

ray_is_current() {
    cmp -s ~/twostep/installed ~/twostep/running && pgrep -x -u "$UID" raylet >/dev/null &&
        node_python 'import ray
ray.init("auto"); me = ray.get_runtime_context().get_node_id()
assert any(node["Alive"] and node["NodeID"] == me for node in ray.nodes())'
}

unless_running() {
    ray_is_current && return
    ray stop
    # The head's list of workers outlives `ray down`, and would say that they still run.
    rm -f /tmp/ray/cluster-*.state
    ulimit -n "$(ulimit -Hn)" 2>/dev/null
    "$@" && cp ~/twostep/installed ~/twostep/running
}
