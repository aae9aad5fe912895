from edmevents.study import demo, load_results


def test_the_demo_compares_four_strategies_and_marks_a_track(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "TRACKS", 6)
    result = cli("demo", "-o", tmp_path, "--jobs", 1)
    assert result.status == 0
    table, marked = result.out.split("The bundled model")
    rows = [line.split() for line in table.splitlines() if line.startswith(("event  ", "drop"))]
    assert [row[1] for row in rows] == ["strategy", "EL", "TC", "CELTC@60", "CELFTC@60"]
    assert rows[0][-2:] == ["abs_dist", "ea_dist"]
    assert "simulated comments" in table
    assert "\ndrop " in marked
    assert len(load_results(tmp_path).trials) == 4
    assert "12 stored" in cli("experiment", tmp_path / "demo.toml", "-o", tmp_path, "--dry-run").out
