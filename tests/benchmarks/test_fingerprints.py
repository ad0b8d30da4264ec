from benchmarks.fingerprints import files_behind, fingerprint


def written(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return [root / name for name in files]


def test_a_result_depends_on_late_and_indirect_imports_and_on_weights_but_on_no_other_module(tmp_path):
    behind = {
        "trial.py": "import os\nfrom net import fit",
        "net/__init__.py": "",
        "net/fit.py": "def fit():\n    from checks import screen",
        "net/weights.npz": "",
        "checks.py": "import trial",
    }
    written(tmp_path, {"net/unused.py": "", "mqtt.py": ""})
    expected = set(written(tmp_path, behind))
    assert files_behind("trial", tmp_path) == expected


def test_a_changed_number_changes_the_fingerprint_and_changed_comments_do_not(tmp_path):
    texts = {"a.py": '"""One."""\nDAYS = 56', "b.py": '"""Two."""\nDAYS = 56  # why', "c.py": "DAYS = 28"}
    plain, reworded, changed = map(fingerprint, written(tmp_path, texts))
    assert plain == reworded != changed
