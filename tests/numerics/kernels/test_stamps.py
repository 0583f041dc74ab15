"""A kernel's cached code is dropped when anything that it could call has changed."""

from mfhybrid.numerics.kernels.stamps import source_stamp

SOURCES = {
    "kernel": '""""""\nfrom mfhybrid import (\n    middle as m,\n)\n',
    "middle": '""""""\ndef f():\n    from mfhybrid.deep import LIMIT\n',
    "deep": "LIMIT = 1\n",
    "apart": "OTHER = 1\n",
}


def stamp(root, **changes):
    (root / "mfhybrid").mkdir(parents=True)
    for name, text in (SOURCES | changes).items():
        (root / "mfhybrid" / f"{name}.py").write_text(text)
    return source_stamp("mfhybrid.kernel", root)


def test_the_stamp_follows_every_import_and_nothing_else(tmp_path):
    first = stamp(tmp_path / "a")
    assert stamp(tmp_path / "b", deep="LIMIT = 2\n") != first
    assert stamp(tmp_path / "c", apart="OTHER = 2\n") == first
