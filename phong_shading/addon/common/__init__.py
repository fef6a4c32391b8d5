"""What the add-on's features share: reading the scene, reporting, files and caches."""
