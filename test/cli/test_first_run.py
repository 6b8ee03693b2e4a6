"""A terminal is told why the first run is slow."""

from smf_detector.cli.main import main


def test_the_note_appears_only_on_a_terminal_and_while_the_cache_is_empty(tmp_path, monkeypatch, capsys):
    def is_noted():
        assert main(["check", str(tmp_path / "missing.yaml")]) == 2
        return "first run compiles" in capsys.readouterr().err

    import smf_detector.cli.check  # noqa: F401  (its kernels must choose their cache before it is replaced)

    monkeypatch.setattr("smf_detector.jit.cache_folder", lambda: tmp_path)
    assert not is_noted()
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert is_noted()
    (tmp_path / "kernel.nbc").touch()
    assert not is_noted()
