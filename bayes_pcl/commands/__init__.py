"""What each command does with its arguments."""

from bayes_pcl.commands.benchmark import benchmark
from bayes_pcl.commands.controls import test
from bayes_pcl.commands.fit import demo, fit
from bayes_pcl.commands.sensitivity import sensitivity

COMMANDS = {command.__name__: command for command in (demo, test, fit, sensitivity, benchmark)}
