"""A fit as one self-contained web page. Users reach it through `fit.report`."""
