"""The paper's mixed-integer programs in Pyomo, solved by HiGHS."""
