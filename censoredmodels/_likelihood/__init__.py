"""Value, score and Hessian of any law on censored rows."""
