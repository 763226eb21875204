"""Grafana: the provisioning files, a dashboard of all plants, and the making of one for each."""
