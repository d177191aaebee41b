"""Draw the README's picture: `python docs/picture.py`."""

import tempfile
from pathlib import Path

import derive

# Hours to failure of 40 motorettes: Nelson and Hahn (1972), by way of R's survival.
# At each temperature, the failures, and the age at which the rest of its ten were suspended.
TESTS = {
    150: ([], 8064),
    170: ([1764, 2772, 3444, 3542, 3780, 4860, 5196], 5448),
    190: ([408, 408, 1344, 1344, 1440], 1680),
    220: ([408, 408, 504, 504, 504], 528),
}

rows = ["Hours,Status,celsius"]
for celsius, (failures, end) in TESTS.items():
    rows += [f"{hours},failed,{celsius}" for hours in failures]
    rows += [f"{end},suspended,{celsius}"] * (10 - len(failures))

with tempfile.TemporaryDirectory() as folder:
    (file := Path(folder) / "motors.csv").write_text("\n".join(rows))
    fit = derive.models.weibull.fit(file, formula="arrhenius(celsius, 'C')")
picture = Path(__file__).with_name("picture.png")
fit.plot(picture, panels="probability", use={"celsius": 130}, method="profile")
