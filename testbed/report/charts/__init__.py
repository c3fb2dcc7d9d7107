"""Each chart, defined once in Vega-Lite for the page and for the exports."""
