"""Reading and writing files. Each reader imports its library when it is first used."""
