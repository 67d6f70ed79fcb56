from ucardio_host.toolchain.tables import tables

if __name__ == "__main__":
    for table in tables():
        table.path.write_text(table.source(), "utf-8")
        print(table.path)
