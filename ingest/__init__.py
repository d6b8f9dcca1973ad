"""Socket front-ends: they make frames durable, then acknowledge them."""
