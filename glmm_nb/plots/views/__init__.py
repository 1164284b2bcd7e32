"""The pictures of the explorers' views: a file an explorer, and a function a view."""
