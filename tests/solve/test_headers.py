import pytest
from derive.generated import weibull

import derive


@pytest.mark.parametrize("header", ["Censored", "status", "outcome", "Run out", "중단"])
def test_the_library_and_a_generated_module_refuse_the_same_markers(header):
    data = {"time": [8.0, 9.0, 15.0], header: [0, 1, 0]}
    for fit in (derive.models.weibull.fit, weibull.fit):
        with pytest.raises(ValueError, match="may tell failures from survivors"):
            fit(data)


def test_a_generated_module_refuses_part_of_a_word_too():
    with pytest.raises(ValueError, match="'is_event' may tell"):
        weibull.fit({"time": [8.0, 9.0, 15.0], "is_event": [0, 1, 0]})
