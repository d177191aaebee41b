import sympy as sp
from cli.running import run

import derive


def test_verify_reads_latex_and_echoes_it():
    result = run("verify", "--latex", "a(b+c)", "ab + ac")
    assert result.exit_code == 0 and "read as: a*(b + c)" in result.stderr
    result = run("verify", "--latex", r"\psi(k+1) = \psi(k) - \frac1k", "--where", "k>0")
    assert result.exit_code == 1 and result.stdout.startswith("refuted")


def test_each_step_of_a_chain_is_judged():
    result = run("verify", "--latex", r"(a+b)^2 &= a^2 + 2ab + b^2 \\ &= a^2 + b^2")
    assert result.exit_code == 1 and "proved" in result.stdout and "refuted" in result.stdout


def test_a_relation_is_not_taken_for_one_side():
    result = run("verify", "--latex", "y = x", "0")
    assert result.exit_code == 2 and "not a relation" in result.stderr


def test_a_model_in_latex_is_echoed():
    result = run("show", "--loglik", r"\ln\lambda - \lambda t", "--param", "lambda>0")
    assert result.exit_code == 0 and "read as: -lambda*t + log(lambda)" in result.stderr


def test_verify_takes_text_in_python():
    x = sp.Symbol("x", positive=True)
    assert derive.verify(r"\sqrt{x^2}", x)
    assert derive.verify("sqrt(y^2)", "y", where="y>0")
    assert derive.verify("sqrt(y^2)", "y").status == "refuted"
    assert derive.verify(r"\sum_{i=1}^n (x_i - \bar x)^2", r"\sum_{i=1}^n x_i^2 - n\bar{x}^2")
