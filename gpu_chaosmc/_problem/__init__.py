"""What was asked: the system, the starts and the statistic, checked and ready to store."""
