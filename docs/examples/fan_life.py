"""How long do diesel engine fans last? With a file name, it also saves a plot there."""

import sys

import censoredmodels as cm

fans = cm.datasets.load_genfan()
results = cm.Weibull.from_formula("hours ~ 1", fans, status="status").fit()
print(results.summary(ci_method="auto"))

b10 = results.get_prediction(which="quantile", q=0.1)
bound = b10.conf_int(method="auto", side="lower")[0, 0]
print(f"\nB10 life: {b10.predicted[0]:,.0f} hours; at least {bound:,.0f} with 95% confidence")

if len(sys.argv) > 1:
    figure = cm.graphics.plot_probability(results, method="auto", unit="hours")
    figure.axes[0].set_title("70 engine fans, 12 failed: Weibull probability plot")
    figure.savefig(sys.argv[1], dpi=100)
