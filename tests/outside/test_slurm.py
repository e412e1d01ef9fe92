"""A real Slurm, as .ci/with-slurm starts it."""

import json
import os
import signal
import subprocess
import time

import pytest

pytestmark = pytest.mark.skipif("ENKF_PRIVATE_NETWORK" not in os.environ, reason="run this under .ci/with-slurm")

ODD = """a b 'c' "d" $HOME %j"""
SLURM = ["--set", "runner.kind=slurm", "--set", "runner.poll=1"]
MODEL = r"""
test "$1" = "$(cat word.txt)" || exit 9
case "$ENKF_ITERATION $ENKF_MEMBER" in "0 2") echo broken; exit 3;; "1 5") sleep 600;; esac
awk -F '[:}]' '{ printf "y,%.17g\n", 2 * $2 }' parameters.json > outputs.csv
"""


@pytest.fixture
def problem(desk):
    (desk / ODD).mkdir()
    (desk / ODD / "model.sh").write_text(MODEL)
    (desk / ODD / "word.txt").write_text(ODD)
    (desk / ODD / "data.csv").write_text("name,value,sd\ny,1,0.1\n")
    (desk / ODD / "problem.toml").write_text(f"""
        parameter = [{{ name = "a", prior = "normal", mean = 0, sd = 1 }}]
        data.file = "data.csv"
        method = {{ kind = "es-mda", steps = 2, members = 8 }}
        [model]
        kind = "command"
        command = ["sh", "model.sh", {json.dumps(ODD)}]
        files = ["model.sh", "word.txt"]
        timeout = 4
    """)
    return desk / ODD


def queue(*options):
    listing = subprocess.run(["squeue", "--noheader", *options], capture_output=True, text=True, check=True)
    return set(listing.stdout.split())


def assert_same(a, b, files=("parameters.csv", "history.csv", "predictions.csv", "failures.csv")):
    for name in files:
        assert (a / name).read_bytes() == (b / name).read_bytes(), name


def test_a_failure_and_a_timeout_give_the_local_result(desk, problem):
    desk.enkf("run", problem, "--out", "local")
    desk.enkf("run", problem, *SLURM, "--set", f"runner.options={json.dumps(['--comment=' + ODD])}")
    assert_same(desk / "local", problem / "run")
    failures = (problem / "run/failures.csv").read_text()
    assert "status 3: broken" in failures and "timed out" in failures
    assert set(ODD.split()) <= queue("--states=all", "--format=%k")


def test_a_task_that_slurm_ends_at_its_own_time_limit(desk, problem):
    driver = desk.spawn("run", problem, *SLURM, "--set", "model.timeout=900", "--set", "runner.options=['--time=1']")
    assert driver.wait(300) == 0
    assert "1,5,its Slurm task ended as TIMEOUT" in (problem / "run/failures.csv").read_text()


def test_a_job_is_cancelled_on_ctrl_c_and_picked_up_after_a_kill(desk, problem):
    desk.enkf("run", problem, "--out", "local")
    desk.wait_until(lambda: not queue())
    driver = desk.spawn("run", problem, *SLURM, "--set", "runner.options=['--hold']")
    desk.wait_until(queue)
    driver.send_signal(signal.SIGINT)
    assert driver.wait(60) == 130
    desk.wait_until(lambda: not queue())

    before = queue("--states=all", "--format=%j")
    driver = desk.spawn("resume", problem / "run")
    desk.wait_until(queue)
    driver.kill()
    driver.wait()
    driver = desk.spawn("resume", problem / "run", "--set", "runner.options=[]")
    subprocess.run(["scontrol", "release", *queue("--format=%F")], check=True)
    assert driver.wait(300) == 0
    # One for each of three evaluations, and one for the estimate.
    assert len(queue("--states=all", "--format=%j") - before) == 4
    assert_same(desk / "local", problem / "run")


def test_a_built_in_model_from_the_program_and_from_python(desk):
    import enkf

    desk.enkf("new", "darcy", "p")
    small = ["--set", "model.cells=[20,20]", "--set", "method.kind=es-mda", "--set", "method.steps=2"]
    desk.enkf("run", "p", "--out", "local", *small)
    desk.enkf("run", "p", *small, *SLURM)
    assert_same(desk / "local", desk / "p/run", ["ensemble.npy"])
    enkf.run(desk / "p/run/resolved.toml", desk / "python", overrides={"runner.options": ["--time=5"]})
    assert_same(desk / "local", desk / "python", ["ensemble.npy"])


def test_a_requeued_task_and_a_failed_node_are_no_fault_of_a_member(desk, problem):
    script = problem / "model.sh"
    wait = f'test "$ENKF_ITERATION $ENKF_MEMBER" != "0 1" || while [ ! -e "{desk / "go"}" ]; do sleep 0.1; done'
    script.write_text(wait + "\n" + MODEL.splitlines()[-1])
    patient = ["--set", "model.timeout=900"]

    def interrupted(out, options, mishap):
        (desk / "go").unlink(missing_ok=True)
        desk.wait_until(lambda: not queue())
        driver = desk.spawn("run", problem, "--out", out, *SLURM, *patient, "--set", f"runner.options={options}")
        desk.wait_until(lambda: queue("--array", "--format=%K:%T") == {"1:RUNNING"})
        mishap(*queue("--format=%i"))
        assert driver.wait(300) == 0
        assert_same(desk / "local", desk / out, ["parameters.csv"])
        assert not (desk / out / "failures.csv").exists()

    def control(*words):
        subprocess.run(["scontrol", *words], check=True)

    def requeue(task):
        control("requeuehold", task)
        desk.wait_until(lambda: queue("--format=%T") <= {"PENDING", "REQUEUE_HOLD"})
        (desk / "go").touch()
        # Slurm would wait two minutes. Started within the second in which its credential was revoked, a task fails.
        time.sleep(3)
        control("release", task)
        control("update", f"JobId={task}", "StartTime=now")

    def fail_node(task):
        control("update", "NodeName=node", "State=down", "Reason=test")
        (desk / "go").touch()
        control("update", "NodeName=node", "State=resume")

    (desk / "go").touch()
    desk.enkf("run", problem, "--out", "local")
    interrupted("requeued", ["--requeue"], requeue)
    interrupted("failed", ["--no-requeue"], fail_node)
