solver: insertion
