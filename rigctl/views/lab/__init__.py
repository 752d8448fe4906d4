"""The lab's page. It works in the current folder, as do the commands that it runs."""
