"""The archive: Kafka's records as Delta Lake tables. Importing its modules loads Arrow, which takes time and memory."""
