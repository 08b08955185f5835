"""One grouping, one draw and one contrast, for price tests, control stores and trials."""
