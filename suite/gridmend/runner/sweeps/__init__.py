"""Many runs from one file: read it, expand it, and do what is missing."""
