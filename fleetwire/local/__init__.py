"""The whole gateway on one machine: a broker and every role, supervised."""
