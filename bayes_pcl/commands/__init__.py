"""What each command does with its arguments."""

from bayes_pcl.commands.benchmark import benchmark
from bayes_pcl.commands.controls import test
from bayes_pcl.commands.describe import describe
from bayes_pcl.commands.fit import demo, fit
from bayes_pcl.commands.sensitivity import sensitivity

COMMANDS = {each.__name__: each for each in (demo, describe, test, fit, sensitivity, benchmark)}
