"""Arrays, threads, memory, files and checks of arguments. Nothing here knows meshes."""
