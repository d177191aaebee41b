"""Read what is asked of a fit, and hand it to the methods of `derive.infer`."""
