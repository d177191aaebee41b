import re
import shlex

import pytest
from cli.running import run
from data.saved_forms import CLEAN, text

HEAD = "import sympy as sp, derive\nx, a, b = sp.symbols('x a b', positive=True)\n"
FILES = {
    "life.csv": CLEAN,
    "x.csv": "x\n1\n2\n",
    "xy.csv": "x,y\n4,7\n5,3\n",
    "negative.csv": "Title\nTime,X\n1,1\n\n-2,-2\n",
    "blank.csv": "time,v\n1,1\n2,\n3,2\n",
    "censored.csv": text("time,censored"),
    "good.py": HEAD + "m = derive.Model(sp.log(a) - a*x, [a])",
    "absent.py": HEAD + "m = derive.Model(sp.log(a) - a*x, [a, b])",
    "undefined.py": HEAD + "m = derive.Model(sp.Function('f')(a*x), [a])",
    "uncompilable.py": HEAD + "m = derive.Model(sp.mathieuc(1, a, x), [a])",
    "two.py": HEAD + "m = derive.Model(-a*x, [a]); n = derive.Model(-b*x, [b])",
    "none.py": HEAD,
    "syntax.py": "x = (",
    "raises.py": "\n1/0",
    "exits.py": "raise SystemExit(0)",
}

CASES = {
    "fit good.py life.csv": "no column 'x'.* --column x=HEADER",
    "fit weibull xy.csv": "no column 'time'.* --column time=HEADER",
    "fit weibull life.csv --formula volts": "no column 'volts'",
    "fit weibull life.csv --weights w": "no column 'w'",
    "fit weibull negative.csv": "negative.csv, row 5, column 'Time': -2",
    "fit good.py negative.csv": "negative.csv, row 5, column 'X': -2",
    "fit weibull blank.csv --formula v": "row 3, column 'v': a missing value",
    "fit weibull censored.csv": "never guessed.* --censored 1",
    "fit weibull nowhere.csv": "cannot read nowhere.csv",
    "fit weibull .": "cannot read",
    "fit absent.py x.csv": "absent.py, line 3: parameter 'b' does not appear.* Remove it",
    "fit undefined.py x.csv": "calls 'f'.* Write it out",
    "fit uncompilable.py x.csv": "mathieuc",
    "generate uncompilable.py -o out.py": "mathieuc",
    "fit two.py x.csv": "several models: m, n.* two.py:m",
    "fit two.py:z x.csv": "no model named 'z'",
    "fit none.py x.csv": "declares no model",
    "fit syntax.py x.csv": "syntax.py, line 1: SyntaxError",
    "fit raises.py x.csv": "raises.py, line 2: ZeroDivisionError",
    "fit exits.py x.csv": "exits as it loads",
    "fit missing.py x.csv": "cannot read missing.py",
    "fit weibul life.csv": "Did you mean 'weibull'",
    "fit life.csv": "takes a model and a data file",
    "fit weibull life.csv --fix nu=1": "'nu'",
    "fit weibull life.csv --fix shape=-1": "shape",
    "fit weibull life.csv --start shape=nan": "finite number",
    "fit weibull life.csv --start shape": "--start a=1.5",
    "fit weibull life.csv --fix shape=1,5": "finite number",
    "fit weibull life.csv --fix shape=1,shape=2": "'shape' twice",
    "fit weibull life.csv --column time": "--column time=Hours",
    "fit weibull life.csv --set time=1": "both as a column and as a constant",
    "fit weibull life.csv --formula 'time +* ('": "cannot be used",
    "fit weibull life.csv --backend gpu": "backend",
    "fit good.py x.csv --failed 1": "does not read",
    "fit weibull life.csv --param a": "describe a model given as text",
    "fit weibull life.csv --loglik a": "'weibull' and --loglik each give a model",
    "fit --loglik 'log(a) - a*x' x.csv": "no parameter is declared",
    "fit --loglik 'log(a) - b*x' --param a x.csv": "no column 'b'.* --param",
    "fit --loglik 'log(a) - a*x' --param a,b x.csv": "parameter 'b' does not appear",
    "fit --loglik 'open(a)' --param a x.csv": "no function 'open'",
    "show": "no model is given",
    "generate weibull -o nowhere/out.py": "folder does not exist",
    "generate weibull --all": "take no model",
}


@pytest.mark.parametrize("command", CASES)
def test_bad_input_exits_with_two_and_names_the_culprit(write, command):
    for name, content in FILES.items():
        write(name, content)
    result = run(*shlex.split(command))
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.search(CASES[command], result.stderr), result.stderr


def test_text_that_sympy_labours_over_is_refused(monkeypatch):
    monkeypatch.setattr("derive.symbolic.typed.MAX_SECONDS", 0.2)
    result = run("show", "--loglik", "a*((x == 1) == besselk(-1, -1))", "--param", "a")
    assert result.exit_code == 2
    assert "too involved" in result.stderr
