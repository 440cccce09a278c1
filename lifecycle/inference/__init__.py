"""Statistical inference on arithmetic that was recorded from plain NumPy. It knows no spec."""
