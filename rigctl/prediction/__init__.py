"""The life and the response that a program will give, before a test and as it runs."""
