"""Which service reads each feed, and the checkpoint that it keeps."""
