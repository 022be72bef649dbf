"""Problems that are made from another one."""
