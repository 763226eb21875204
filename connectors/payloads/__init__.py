"""What gateways publish, and how it becomes samples: a module for each format."""
