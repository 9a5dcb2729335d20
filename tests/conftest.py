import inspect
import os
import resource
import shutil
import signal
import subprocess
from contextlib import ExitStack

import pytest

from builtin_engine import Builtin, serving_engine
from cluster import Cluster, Etcd
from engine import Docker, Podman, RemoteDocker, Unavailable, running
from harness import BUILD, CURFEW, Daemon, make_certificate
from kubernetes_cluster import Kubernetes, running_cluster
from network_lab import open_lab

pytest.register_assert_rewrite("sandboxes", "other_clients", "mock_engine", "teams", "snapshots",
                               "browser", "pods")

LONGEST_FILES = "test_releases", "test_python_leases", "test_snapshots", "test_in_process"


def pytest_configure(config):
    """Whatever started the tests, such as nohup or `curfew run`, their processes start alike."""
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for number in signal.valid_signals() - {signal.SIGPIPE, signal.SIGXFSZ}:
        if signal.getsignal(number) == signal.SIG_IGN:
            # Unlike ignoring a signal, handling it is not inherited.
            signal.signal(number, lambda *_: None)
    for name in ("CURFEW_URL", "CURFEW_TOKEN", "CURFEW_CA", "CURFEW_SESSION_ID",
                 "CURFEW_FENCING_TOKEN", "NOTIFY_SOCKET"):
        os.environ.pop(name, None)
    os.environ["no_proxy"] = "*"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A worker takes a file at a time, so that its fixtures are made once. All files that need
    Kubernetes count as one, and the longest go first."""
    for item in items:
        group = "kubernetes" if "shared_kubernetes" in item.fixturenames else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: item.path.stem not in LONGEST_FILES)


def pytest_generate_tests(metafunc):
    """A test that does not speak to its engine itself also runs on the built-in one."""
    if "engine" in metafunc.fixturenames:
        named = set(inspect.signature(metafunc.function).parameters)
        needs_api = "engine" in named or "relay" in metafunc.fixturenames
        metafunc.parametrize("engine", ["docker", "podman"] + ["builtin"] * (not needs_api),
                             indirect=True)


@pytest.fixture
def start(tmp_path):
    """Starts a daemon that is killed after the test."""
    started = []

    def start_daemon(config="", env=None):
        started.append(Daemon(tmp_path, config, env))
        return started[-1]

    yield start_daemon
    for daemon in started:
        daemon.kill()
        # Each has 16 MiB, and pytest keeps the directories of several runs.
        shutil.rmtree(daemon.data / "log", ignore_errors=True)


@pytest.fixture
def daemon(start):
    return start()


@pytest.fixture
def spawn():
    """Starts another curfew command, which is killed after the test."""
    started = []

    def spawn_command(*arguments, **options):
        started.append(subprocess.Popen([CURFEW, *arguments], stdout=subprocess.PIPE,
                                        stderr=subprocess.PIPE, text=True, **options))
        return started[-1]

    yield spawn_command
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def faults(tmp_path):
    """The directory whose files switch faults on; e2e/faults.cpp lists them."""
    (tmp_path / "faults").mkdir()
    return tmp_path / "faults"


@pytest.fixture
def start_faulty(start, faults):
    env = {"LD_PRELOAD": str(BUILD / "tests/libfaults.so"), "CURFEW_FAULTS": str(faults)}
    return lambda config="": start(config, env)


@pytest.fixture
def many_descriptors():
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


@pytest.fixture
def certificate(tmp_path):
    return make_certificate(tmp_path)


def engine_or_skip(kind, run=running, **options):
    try:
        with run(kind(), **options) as started:
            yield started
    except Unavailable as cause:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"no container can run here: {cause}")


@pytest.fixture(scope="session")
def podman():
    yield from engine_or_skip(Podman)


@pytest.fixture(scope="session")
def docker():
    yield from engine_or_skip(Docker)


@pytest.fixture(scope="session")
def remote_docker():
    yield from engine_or_skip(RemoteDocker)


@pytest.fixture(scope="session")
def shared_builtin():
    yield from engine_or_skip(Builtin, serving_engine)


@pytest.fixture
def builtin(shared_builtin):
    yield shared_builtin
    shared_builtin.clear()


@pytest.fixture(scope="module")
def base_engine(shared_builtin):
    """A built-in engine that has curfew/base."""
    yield from engine_or_skip(lambda: Builtin(size="3GiB"), serving_engine, stock="base")


@pytest.fixture(scope="module")
def code_engine(shared_builtin):
    """One that has curfew/code too."""
    yield from engine_or_skip(lambda: Builtin(size="5GiB"), serving_engine, stock="code")


@pytest.fixture
def make_builtin(shared_builtin):
    """Starts a built-in engine for this test alone."""
    with ExitStack() as started:
        yield lambda *flags, **options: started.enter_context(
            serving_engine(Builtin(*flags, **options)))


@pytest.fixture(scope="session")
def shared_kubernetes():
    yield from engine_or_skip(Kubernetes, running_cluster)


@pytest.fixture
def kubernetes(shared_kubernetes):
    yield shared_kubernetes
    shared_kubernetes.clear()


@pytest.fixture
def two_engines(remote_docker, podman):
    """Docker over TLS, and Podman on its socket."""
    yield remote_docker, podman
    remote_docker.clear()
    podman.clear()


@pytest.fixture
def engine(request):
    started = request.getfixturevalue(request.param)
    yield started
    started.clear()


@pytest.fixture
def one_engine(docker):
    """For a test in which the engine plays no part."""
    yield docker
    docker.clear()


@pytest.fixture
def sites(tmp_path):
    """Servers in a lab. A test names its engine before this, so that the engine stays outside."""
    from sites import Sites
    if os.geteuid() != 0 and not os.environ.get("CI"):
        pytest.skip("network namespaces take root")
    with open_lab(tmp_path) as lab:
        yield Sites(lab)


@pytest.fixture
def make_cluster(tmp_path):
    made = []

    def make(nodes=0, settings='lease_ttl = "2s"', other_settings="", **etcd):
        made.append(Cluster(tmp_path, Etcd(tmp_path, **etcd), settings, other_settings))
        for _ in range(nodes):
            made[-1].add()
        return made[-1]

    yield make
    for cluster in made:
        cluster.close()


def pytest_unconfigure(config):
    if hasattr(config, "workerinput"):
        return
    stats = config.pluginmanager.get_plugin("terminalreporter").stats
    passed, failed, errors, skipped = (
        len(stats.get(outcome, [])) for outcome in ("passed", "failed", "error", "skipped"))
    print(f"{passed} passed, {failed + errors} failed" + f", {skipped} skipped" * bool(skipped))
