"""One tolerant table reader and one downloader, shared by every subject."""
