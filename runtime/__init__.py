"""What every role needs: settings, Kafka clients, logging, health and shutdown."""
