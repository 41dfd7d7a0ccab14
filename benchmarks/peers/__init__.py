"""Other people's models, written from their descriptions. Nothing here uses sem_abundance."""
