"""Tables become figures and a page. Imports no solver."""
