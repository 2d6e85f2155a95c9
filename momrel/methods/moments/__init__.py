"""The moments of a response from few evaluations, and β from the moments of g."""
