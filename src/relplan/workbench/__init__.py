"""The workbench: a page in the browser, and the server behind it. It calls `Study`, and computes nothing itself."""
