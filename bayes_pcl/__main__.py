import sys

from bayes_pcl.cli import main

sys.exit(main())
