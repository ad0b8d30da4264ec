"""What turns a row of inputs into load: wired networks, a regression, or an ARIMA model."""
