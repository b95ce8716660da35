"""`fit`, `fit_hidden` and `Fit`: arguments in, tables out."""
