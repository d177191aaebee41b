"""Why a climb did not end at an ordinary maximum."""
