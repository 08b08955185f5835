"""Any scikit-learn regressor as a challenger to the built-in model of demand."""
