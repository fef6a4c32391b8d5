"""F12, previews, and rendering into an image."""
