"""A file a format. `layout` has the measurements that they share."""
