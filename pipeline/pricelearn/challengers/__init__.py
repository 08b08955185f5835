"""Any scikit-learn regressor as a rival model of sales. Rivals are compared, and never chosen or saved."""
