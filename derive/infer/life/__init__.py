"""What a life law predicts, with gradients: probabilities, quantiles and moments."""
