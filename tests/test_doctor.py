import json


def test_a_missing_java_is_named_with_its_fix(run_cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    code, out, _ = run_cli("doctor", "--json")
    java, spark, sumo = json.loads(out)["checks"]
    assert (code, java["ok"], spark["ok"], sumo["ok"]) == (1, False, False, True)
    assert "17" in java["detail"]
