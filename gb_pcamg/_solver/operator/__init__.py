"""From any container to a validated `System`, and the products and projections with it."""
