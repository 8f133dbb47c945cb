"""The mathematics: schemes, payoffs, estimators, Fourier references and order fits."""
