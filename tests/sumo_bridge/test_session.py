import os
import signal

import pytest

from mobiambulance.errors import SimulationError
from mobiambulance.sumo_bridge import install
from mobiambulance.sumo_bridge.session import sumo_session


def assert_gone(pid):
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


@pytest.mark.parametrize("mesoscopic", [False, True])
def test_an_ambulance_drives_every_awkward_segment(sumo_network, mesoscopic, capfd):
    with sumo_session(sumo_network.path, mesoscopic=mesoscopic) as sumo:
        pid = sumo._process.pid
        assert sumo._socket.getpeername()[0] == "127.0.0.1"
        sumo.route.add("tour", sumo_network.edges([0, 2, 5, 5, 3, 1, 6, 7, 4, 8]))
        sumo.vehicle.add("a", "tour", typeID="ambulance")
        sumo.simulationStep(200.0)
        assert sumo.simulation.getArrivedIDList() == ()
        sumo.simulationStep(400.0)
        assert sumo.simulation.getArrivedIDList() == ("a",)
    assert_gone(pid)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("fate", "message"), [(signal.SIGKILL, "killed by signal 9"), (signal.SIGSTOP, "answering")]
)
def test_a_dead_or_hung_simulator_is_a_clear_error(sumo_network, fate, message):
    with pytest.raises(SimulationError, match=message), sumo_session(sumo_network.path) as sumo:
        pid = sumo._process.pid
        sumo.simulationStep()
        sumo._socket.settimeout(0.3)
        os.kill(pid, fate)
        sumo.simulationStep(1e7)
    assert_gone(pid)


def test_an_interrupt_leaves_no_process(sumo_network):
    with pytest.raises(KeyboardInterrupt), sumo_session(sumo_network.path) as sumo:
        pid = sumo._process.pid
        raise KeyboardInterrupt
    assert_gone(pid)


def test_a_refused_command_is_named(sumo_network):
    with pytest.raises(SimulationError, match="nowhere"), sumo_session(sumo_network.path) as sumo:
        sumo.route.add("route", ["nowhere"])


def test_a_failed_start_gives_sumos_reason(tmp_path):
    broken = tmp_path / "broken.net.xml"
    broken.write_text("<net")
    with pytest.raises(SimulationError, match=r"exit code 1.*Error"), sumo_session(broken) as sumo:
        sumo.simulationStep()


def test_missing_programs_and_libraries_come_with_the_fix():
    assert install.check_sumo()[0].isdigit()
    with pytest.raises(SimulationError, match="pip install eclipse-sumo"):
        install.find_program("no-such-sumo-program")
    loader = "sumo: error while loading shared libraries: libGL.so.1: cannot open"
    assert "apt-get install" in install.explain_failure("sumo", loader)
