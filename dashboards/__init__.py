"""Web pages, the report and Grafana files. Is handed data; computes no physics."""
