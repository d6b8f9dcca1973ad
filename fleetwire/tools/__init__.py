"""What an operator runs against a deployment: doctor, replay, repartition, and the rights of each role."""
