"""From duals to prices, and the certificate."""
