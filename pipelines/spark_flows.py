"""The flows stage as a Spark application. It takes the arguments of ``mobiambulance flows``.

spark-submit --master spark://master:7077 pipelines/spark_flows.py GPS... -w WORKSPACE
"""

import sys

from mobiambulance.cli.main import main

if __name__ == "__main__":
    main(["flows", "--engine", "spark", *sys.argv[1:]])
