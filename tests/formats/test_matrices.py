import gzip
import random
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from scratch_files import fresh
from small_codes import HAMMING

from vecdec_py.errors import InputError
from vecdec_py.formats.codeword_lists import read_codewords
from vecdec_py.formats.matrices import read_matrix, read_priors

BANNER = "%%MatrixMarket matrix "
PLACES = [f"{row + 1} {column + 1}" for row, column in np.argwhere(HAMMING)]
MARKET = f"{BANNER}coordinate integer general\n%% a comment\n\n3 7 12\n" + "".join(f"{at} 1\n" for at in PLACES)
BY_COLUMN = "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n1 0 0\n2 0 0\n1 2 0\n3 0 0\n1 3 0\n2 3 0\n1 2 3\n"
ALIST = BY_COLUMN + "1 3 5 7\n2 3 6 7\n4 5 6 7\n"
PRIORS = f"{BANNER}array real general\n1 3\n0.25\n1E-3\n.5\n"
SAVINGS = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" ", " \t").replace("\n", " \n\n ").encode(),
    "unended": lambda text: text.rstrip().upper().encode(),
    "gz": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_spelling_gives_the_matrix(folder, saving):
    pattern = f"{BANNER}coordinate pattern general\n3 7 12\n" + "\n".join(PLACES)
    dense = f"{BANNER}array real general\n3 7\n" + "".join(f"{bit}.0e+00\n" for bit in HAMMING.T.ravel())
    for text in MARKET, pattern, dense, ALIST, BY_COLUMN, ALIST.replace(" 0", ""):
        Path(f"m.{saving}").write_bytes(SAVINGS[saving](text))
        matrix = read_matrix(f"m.{saving}")
        assert matrix.rows.dense(matrix.width).tolist() == HAMMING.tolist()
    for text in PRIORS, PRIORS.replace("1 3", "3 1"), "0.25 0.001\n0.5\n":
        Path(f"p.{saving}").write_bytes(SAVINGS[saving](text))
        assert read_priors(f"p.{saving}").tolist() == [0.25, 0.001, 0.5]


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.uint64, np.float32])
def test_whatever_scipy_writes_is_read(folder, dtype):
    for matrix in HAMMING.astype(dtype), scipy.sparse.csr_array(HAMMING.astype(dtype)):
        scipy.io.mmwrite("m.mtx", matrix)
        assert read_matrix("m.mtx").rows.dense(7).tolist() == HAMMING.tolist()


def test_what_numpy_saves_is_refused_with_the_way_to_convert_it(folder):
    np.save("a.npy", HAMMING)
    np.savetxt("b", HAMMING)
    for name, delimiter in zip("cde", (" ", ",", ""), strict=True):
        np.savetxt(name, HAMMING, "%d", delimiter)
    for name in "a.npy", *"bcde":
        with pytest.raises(InputError, match="mmwrite"):
            read_matrix(name)
    Path("m").write_text("1 1\n1 1\n1\n1\n1\n1\n")
    assert read_matrix("m").shape == "1 x 1"


@pytest.mark.parametrize(
    "comment", ["Field: GF(2)", "Field: GF(2)\n% after a code over GF(3)", "a BCH code from GF(2^3)", "Z_7"]
)
def test_a_binary_matrix_may_mention_another_field(folder, comment):
    Path("m").write_text(MARKET.replace("a comment", comment))
    assert read_matrix("m").shape == "3 x 7"


def test_a_percentage_is_refused_and_a_comment_is_not(folder):
    for text in "0.25%", "0.25 %", "0.25% 0.1%", "0.25 % 0.1 %", "0,25%", "0.25\u00a0%\r", "0.25% # data", "1e-1%":
        for whole, line in (f"0.5\n{text}\n", 2), (PRIORS.replace("0.25", text), 3):
            Path("p").write_bytes(whole.encode())
            with pytest.raises(InputError, match=f"line {line}: .* percentage"):
                read_priors("p")
    Path("p").write_text("% about 25%\n0.25 % the first, 25%\n0.5 # 50%\n")
    assert read_priors("p").tolist() == [0.25, 0.5]


def test_a_list_of_codewords_needs_no_banner(folder):
    Path("w").write_text("3  1 2 3\n% more\n3 1 4 5")
    assert read_codewords("w", 7).words.indices.tolist() == [0, 1, 2, 0, 3, 4]
    for other in MARKET, ALIST, "0110\n", "error(0.1) D0\n", "":
        Path("w").write_text(other)
        with pytest.raises(InputError):
            read_codewords("w", 7)


def test_a_symmetric_matrix_is_mirrored(folder):
    Path("m").write_text(f"{BANNER}coordinate integer symmetric\n2 2 2\n1 1 1\n2 1 1\n")
    assert read_matrix("m").rows.dense(2).tolist() == [[1, 1], [1, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MARKET.replace("3 7 12", "3 7 999999999999"), "line 4: these sizes promise"),
        (MARKET.replace("3 7 12", "3 999999999999 12"), "line 4: .* limit"),
        (MARKET.replace("1 3 1", "0 3 1"), "line 6: .* count from 1"),
        (MARKET.replace("1 3 1", "1 1 1"), "given twice"),
        (MARKET.replace("1 3 1", "1 3 2"), "row 1, column 3 is 2"),
        (MARKET.replace("1 3 1", "1 3 1,5"), "line 6: cannot read"),
        (MARKET.replace("integer", "complex"), "kind"),
        (ALIST.replace("4 5 6 7", "3 5 6 7"), "line 14: .* contradicts"),
        (ALIST.replace("1 2 3\n", "1 2 4\n"), "line 11: position 4"),
        (ALIST[:-3], "whole"),
        (MARKET.replace("a comment", "Field: GF(3)"), r"over GF\(3\)"),
        (MARKET.replace("a comment", "field GF(2^3) PrimitiveP(x): x^3+x+1"), r"over GF\(2\^3\)"),
        (MARKET.replace("a comment", "GF(4)"), r"over GF\(4\)"),
        (MARKET.replace("a comment", "Ring: Z(4)"), r"over Z\(4\)"),
        (MARKET.replace("a comment", "Golay code over gf(3)").replace("1 3 1", "1 3 2"), r"over gf\(3\)"),
        ("# Field: F_5\n" + ALIST, "over F_5"),
        ("error(0.1) D0\n", "fdem="),
        ("", "no matrix"),
    ],
)
def test_faults_are_named(folder, text, message):
    Path("m").write_text(text)
    with pytest.raises(InputError, match=message):
        read_matrix("m")


@pytest.mark.parametrize(
    ("text", "read"),
    [
        (MARKET, read_matrix),
        (MARKET.replace("3 7", "7 7").replace("general", "symmetric"), read_matrix),
        (ALIST, read_matrix),
        (PRIORS, read_priors),
        ("%% NZLIST\n3  1 2 3\n3  1 4 5\n", lambda name: read_codewords(name, 7)),
    ],
)
def test_mutants_are_read_or_refused(folder, text, read):
    generator, refusals = random.Random(1), 0
    for _ in range(400):
        start = generator.randrange(len(text))
        insert = generator.choice(
            ["", "0", "9", "9" * 12, "9" * 30, "-", "\n", " ", "e999", "nan", "\0", "%", "é", "+"]
        )
        fresh("m").write_text(text[:start] + insert + text[start + generator.choice([0, 1, 2, 999]) :])
        try:
            read("m")
        except InputError as error:
            refusals += str(error).startswith("m")
    assert refusals > 200
