"""An Airflow 3 DAG that runs a study every 15 minutes. Copy it into your DAGs folder.

MobiAmbulance lives in its own virtual environment, so its dependencies never meet Airflow's. Set
the Airflow variables ``mobiambulance_command`` and ``mobiambulance_study`` to their full paths.
"""

from datetime import UTC, datetime, timedelta

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

with DAG(
    dag_id="mobiambulance",
    schedule="2-59/15 * * * *",
    start_date=datetime(2024, 1, 1, tzinfo=UTC),
    # A run takes in every file that has arrived, so missed runs need no catching up.
    catchup=False,
    max_active_runs=1,
):
    BashOperator(
        task_id="run_study",
        # The paths travel as variables, so that the shell never reads them as code.
        bash_command='"$COMMAND" run "$STUDY" --json',
        env={
            "COMMAND": "{{ var.value.mobiambulance_command }}",
            "STUDY": "{{ var.value.mobiambulance_study }}",
        },
        append_env=True,
        execution_timeout=timedelta(hours=2),
    )
