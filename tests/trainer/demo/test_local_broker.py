import signal
import subprocess
import sys

from floodedge_trainer.demo.local_broker import LocalBroker

LOSES_ONE_SIGNAL = """
import signal, time
signal.signal(signal.SIGTERM, lambda *_: signal.signal(signal.SIGTERM, signal.SIG_DFL))
print(flush=True)
time.sleep(60)
"""


def test_a_broker_that_loses_the_first_signal_is_still_stopped(tmp_path):
    broker = LocalBroker(tmp_path)
    with subprocess.Popen([sys.executable, "-c", LOSES_ONE_SIGNAL], stdout=subprocess.PIPE) as broker.process:
        broker.process.stdout.readline()
        broker.stop()
        assert broker.process.returncode == -signal.SIGTERM
