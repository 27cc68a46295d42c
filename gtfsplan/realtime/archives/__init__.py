"""Finding and unpacking an archive's files, and cutting them into snapshots and blocks of rows."""
