"""Whether an image, made by whatever method, deserves trust."""
