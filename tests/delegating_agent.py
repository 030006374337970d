"""An agent that starts processes, for which no run of its module is ever reused."""

import subprocess
import sys

import gridmend


class Delegating(gridmend.Agent):
    """Has a child process do 0.3 seconds of work at a time."""

    def learn(self, training):
        work = "import time\nwhile time.process_time() < 0.3: pass"
        for episode in range(40):
            subprocess.run([sys.executable, "-c", work], check=True)
            training.progress(episode)

    def act(self, view):
        return [0] * len(view.observations)
