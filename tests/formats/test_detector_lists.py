import pytest

from vecdec_py.errors import InputError, InputWarning
from vecdec_py.formats.detector_lists import DetectorList


def read(folder, contents, num_detectors=2000):
    (folder / "post.txt").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return DetectorList("post.txt").detectors_of("m.dem", num_detectors)


@pytest.mark.parametrize(
    "contents",
    [
        "0\n5\n120\n",
        "120 5\t0 5",
        "0,5,120",
        "0,5,\n120",
        "0;\r\n5;\r\n;\r\n120;\r\n",
        "D0 D5\nd120  # the last\n",
        "[0, 5, 120]",
        "[  0   5\n 120]",
        '"0"\n"5"\n"120"\n',
        "0 5 5\n120",
        "D0 D5\nD5 D120",
        "[0, 5,\n 5, 120]",
        "[[  0]\n [  5]\n [120]]",
        "[[0, 5], [120]]",
        "[[D0, D5], [D5, D120]]",
        "0.000000000000000000e+00\n5.0\n1.200000000000000000e+02\n",
        "0\r\n5\r\n120\r\n".encode("utf-16"),
        "0\n5\n120".encode("utf-8-sig"),
    ],
)
def test_a_list_as_people_save_it(folder, contents):
    assert read(folder, contents) == (0, 5, 120)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("1\n-1", "line 2: cannot read '-1'"),
        ("1.5", "cannot read '1.5'"),
        ("0-3", "cannot read '0-3'"),
        ("L0\n1", "cannot read 'L0'"),
        ("NaN\n1", "cannot read 'NaN'"),
        ("1\n#REF!", "cannot read '#REF!'"),
        ("detectors", "cannot read 'detectors'"),
        ("error(0.1) D0", "cannot read 'error'"),
        ("3\n4", "line 2: there is no detector 4, since m.dem has 4 detectors"),
        ("1e999", "there is no detector"),
        ("9" * 5000, "there is no detector"),
        ("0\n0\n1\n1\n", "as a mask does"),
        ("0001", "as a mask does"),
        ("3\n1,002\n", "line 2: '1,002' looks like a row"),
        ("2,0\n3,0\n", "line 1: '2,0' looks like a row"),
        (",0\n0,1\n1,3\n2,2\n", "index=False"),
        (",detector\n0,1\n1,3\n", "line 1: cannot read 'detector'.*\n.*no heading or index"),
        ("detector\n1\n3\n", "no heading"),
        (",0\n0,3\n", "line 2: '0,3' looks like a row"),
        ("0,1\n2,3\n", "looks like a row"),
        ("1\t3\n2\t0\n", "looks like a row"),
        ("   0\n0  1\n1  3\n", "looks like a row"),
        ("0,1,\n1,3,\n", "looks like a row"),
        ("[[0,1],[1,3]]", "looks like a row"),
        ("[[0 1]\n [1 3]]", "looks like a row"),
        ("[(0, 1), (1, 3)]", "looks like a row"),
    ],
    ids=lambda text: text[:20],
)
def test_what_would_be_misread_is_refused(folder, contents, message):
    with pytest.raises(InputError, match=message):
        read(folder, contents, 4)


def test_the_first_detectors_are_no_mask(folder):
    assert read(folder, "0 1", 2) == read(folder, "0 1", 3) == (0, 1)


def test_an_empty_list_warns(folder):
    with pytest.warns(InputWarning, match="lists no detector"):
        assert read(folder, "# none\n[]") == ()


@pytest.mark.parametrize("text", ["[1] 4 5 6\n", " [1] 4 5 6\n [4] 7\n", '[1] "D4" "D5"\n'])
def test_the_index_that_r_prints_is_no_detector(folder, text):
    (folder / "list").write_text(text)
    with pytest.raises(InputError, match="index that R prints"):
        DetectorList("list")
