"""Invented tables in the shapes that agencies keep, each with what a right reading gives.

In all of them the river has 400 spawners in 2022. `guesses` are the questions that must be put,
and `answers` are those whose defaults are wrong.
"""

import attrs


@attrs.frozen
class Table:
    text: str
    returns: float | None = None  # in 2022
    guesses: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()
    river: str | None = None
    percent: float | None = None
    says: str = ""


TABLES = {
    "plain": Table("Year,Returns,Catch\n2020,700,90\n2021,650,80\n2022,500,100", 500),
    "French, with semicolons": Table("Année;Montaison;Prélèvements\n2020;1 700;90\n2021;650;80\n2022;500;100", 500),
    "years with a decimal point": Table("Year,Returns\n2021.0,650.0\n2022.0,400.0", 400),
    "a header with spaces": Table("Year of return,1SW,MSW\n2020,200,30\n2021,210,35\n2022,370,30", 400),
    "a title, a total and notes": Table("Fence report\nBrook\n\nYear,Small,Large,Total\n2020,200,30,230\n2021,210,35,245\n2022,370,30,400\nMean,260,32,292\nSource: the field office", 400),
    "a goal beside the escapement": Table("Year,Escapement,Escapement goal\n2020,410,800\n2021,380,800\n2022,400,800", percent=50),
    "a goal beside a weir count": Table("Year,Weir count,Escapement goal\n2020,410,800\n2021,380,800\n2022,400,800", 400, ("counts", "counted"), percent=50),
    "two catches": Table("Year,Returns,Angling catch,Commercial catch\n2020,1000,50,400\n2021,900,40,380\n2022,800,50,350", 800),
    "catches and their total": Table("Year,Returns,Rod catch,Net catch,Removals\n2020,1000,50,400,450\n2021,900,40,380,420\n2022,800,50,350,400", 800),
    "fish that were released": Table("Year,Returns,Catch retained,Catch released\n2020,700,90,300\n2021,650,80,280\n2022,500,100,310", 500),
    "a catch under another name": Table("Year,Returns,Traps\n2020,700,90\n2021,650,80\n2022,500,100", 500, ("column.Traps",), ("column.Traps=catch",), says="not subtracted"),
    "a rate in percent": Table("Year,Run,Exploitation rate (%)\n2020,1000,45\n2021,900,40\n2022,800,50", 800),
    "a share headed as a harvest": Table("Year,Returns,Harvest\n2020,1000,0.45\n2021,900,0.4\n2022,800,0.5", 800, ("column.Harvest",)),
    "spawners and a rate": Table("year,spawn,harvest_rate,spawn_cv\n2020,700,0.3,0.1\n2021,650,0.1,0.2\n2022,400,0.2,0.1", 500),
    "thousands": Table("Year,Returns (000s),Catch (thousands)\n2020,0.7,0.09\n2021,0.65,0.08\n2022,0.5,0.1", 500),
    "habitat in square metres": Table("Year,Spawners,Habitat (m²)\n2020,410,400000\n2021,380,400000\n2022,400,400000", answers=("eggs_required=250", "eggs_per_spawner=2000"), percent=80),
    "habitat in hectares": Table("Year,Spawners,Wetted area (ha)\n2020,410,40\n2021,380,40\n2022,400,40", answers=("eggs_required=250", "eggs_per_spawner=2000"), percent=80),
    "habitat in no unit": Table("Year,Spawners,Habitat\n2020,410,400000\n2021,380,400000\n2022,400,400000", guesses=("habitat_unit",), answers=("habitat_unit=m2", "eggs_required=250", "eggs_per_spawner=2000"), percent=80),
    "eggs against a limit in eggs": Table("Year,Spawners,Egg deposition (millions),Conservation limit (million eggs),% attained\n2020,410,1.3,2,65\n2021,380,1.1,2,55\n2022,400,1.2,2,60", percent=60),
    "two kinds of year": Table("Brood Year,Return Year,Escapement\n2016,2020,500\n2017,2021,450\n2018,2022,400", guesses=("year",)),
    "counts near 2,000": Table("Returns,Year,Catch\n2010,2020,90\n1990,2021,80\n2000,2022,1600", 2000),
    "sizes of samples": Table("year,n_age3_obs,S_obs,n_age4_obs\n2020,12,900,30\n2021,6,940,41\n2022,1,400,38", guesses=("counts", "counted")),
    "two header rows": Table(",Returns,,Catch,\nYear,Small,Large,Small,Large\n2020,600,100,80,10\n2021,550,100,70,10\n2022,420,80,95,5", 500),
    "sexes under two header rows": Table(",Females,,,Both,,\nYear,Age 4,Age 5,Total,Age 4,Age 5,Total\n2020,10,70,80,30,120,150\n2021,20,60,80,50,110,160\n2022,15,50,65,140,260,400", 400, ("counts", "counted")),
    "wild and hatchery": Table("Year,Wild returns,Hatchery returns\n2020,700,90\n2021,650,80\n2022,300,100", 400, ("column.Wild returns", "column.Hatchery returns")),
    "wild, hatchery and their total": Table("Year,Wild returns,Hatchery returns,Total returns\n2020,700,90,790\n2021,650,80,730\n2022,300,100,400", 400),
    "an estimate with its limits": Table("Year,Spawners,Spawners lower,Spawners upper,Spawners SE\n2020,700,600,800,50\n2021,650,500,790,60\n2022,400,300,520,44"),
    "a row for each size": Table("year,size,returns,catch\n2021,small,70,5\n2021,large,30,0\n2022,small,450,90\n2022,large,50,10", 500),
    "a row for each sea age": Table("Year,Sea age,Returns\n2021,1,70\n2021,2,30\n2022,1,350\n2022,2,50", 400),
    "a row for each quantity": Table("year,variable,value\n2021,Returns,650\n2021,Catch,80\n2022,Returns,500\n2022,Catch,100", 500),
    "a row for each species": Table("Year,Species,Escapement\n2021,Chum,9000\n2021,Coho,380\n2022,Chum,7000\n2022,Coho,400", guesses=("only.Species",), answers=("only.Species=Coho",)),
    "a row for each origin": Table("Year,Origin,Returns\n2021,Wild,300\n2021,Hatchery,80\n2022,Wild,350\n2022,Hatchery,50", 400, ("only.Origin",)),
    "a row for each day": Table("Date,Returns\n2021-07-01,30\n2021-07-02,80\n2022-07-01,350\n2022-07-05,50", 400, ("add_dates",)),
    "a column for each year": Table("River,2020,2021,2022\nNorth,700,650,400\nSouth,90,80,70", 400, ("counted",), river="North"),
    "quantities down and years across": Table(",2020,2021,2022\nReturns,700,650,500\nCatch,90,80,100", 500),
    "a column for each river": Table("Année,Grande Ouelle,Petite Ouelle,Matane,Total\n2020,700,90,10,800\n2021,650,80,20,750\n2022,400,70,30,500", 400, ("rivers", "counted"), river="Grande Ouelle"),
    "columns for each of two rivers": Table("Year,North returns,North catch,South returns,South catch\n2020,70,9,700,90\n2021,65,8,650,80\n2022,50,7,500,100", 500, ("river",), ("river=south",)),
    "rivers named like sizes": Table("Rivière,Année,Montaison\nPetite Ouelle,2021,310\nPetite Ouelle,2022,400\nGrande Ouelle,2021,2010\nGrande Ouelle,2022,2020", 400, river="Petite Ouelle"),
    "rivers in turn": Table("Stream,Year,Returns\nNord,2018,1000\nNord,2019,1001\nSud,2021,380\nSud,2022,400", 400, river="Sud"),
    "a region and its rivers": Table("Watershed,Stream,Stream code,Year,Spawners\nEast,A,11,2021,310\nEast,A,11,2022,400\nEast,B,12,2021,20\nEast,B,12,2022,30\nWest,C,13,2021,5\nWest,C,13,2022,6", river="A"),
    "rivers under another header": Table("Lieu,Year,Returns\nNord,2021,310\nNord,2022,400\nSud,2021,20\nSud,2022,30", 400, ("river_column",), river="Nord"),
    "a code for no count": Table("Year,Returns\n2019,620\n2020,-999\n2021,650\n2022,400", 400, ("missing",)),
    "a mark that may be either": Table('Year;Returns;Catch\n2021;1,650;80\n2022;1,400;1000', 1400, ("decimal",)),
    "a rod catch that takes in the released": Table("Year,Returns,Rod catch,Released\n2020,700,290,200\n2021,650,280,220\n2022,500,300,200", 500, ("column.Released",)),
    "a harvest and broodstock": Table("Year,Returns,Harvest,Broodstock\n2020,700,90,20\n2021,650,80,24\n2022,500,70,30", 500),
    "a catch at sea, and returns to the river": Table("Year,Returns to river,Commercial catch\n2020,700,90\n2021,650,80\n2022,400,100", 400, ("column.Commercial catch",), ("column.Commercial catch=none",)),
    "a catch by weight": Table("Year,Returns,Catch (t)\n2020,700,3\n2021,650,2\n2022,400,4", 400, ("column.Catch (t)",)),
    "a very small percent": Table("Year,Returns,Exploitation (%)\n2020,700,0.4\n2021,650,0.9\n2022,403.2258065,0.8", 403.2258065, ("rate_unit",), ("rate_unit=percent",)),
    "thousands in a footnote": Table("Year,Returns\n2020,0.7\n2021,0.65\n2022,0.4\nNote: numbers are in thousands", 400, ("unit",)),
    "a row of units": Table("Year,Returns,Catch\n,(000s),fish\n2020,0.7,90\n2021,0.65,80\n2022,0.5,100", 500),
    "spawners in the title": Table("Spawners of the brook\nYear,1SW,MSW\n2020,200,30\n2021,210,35\n2022,370,30", guesses=("counted",)),
    "a limit in the unit of the eggs": Table("Year,Spawners,Egg deposition (x10^6),Conservation limit\n2020,410,1.3,2\n2021,380,1.1,2\n2022,400,1.2,2", guesses=("column.Conservation limit",), percent=60),
    "returns by brood year": Table("Brood year,Escapement,Total return\n2020,410,1900\n2021,380,1500\n2022,400,1300", guesses=("column.Total return",)),
    "males and females": Table("Year,Male spawners,Female spawners\n2020,300,310\n2021,200,280\n2022,150,250"),
    "a column for each month": Table("Year,June,July,August\n2020,100,500,90\n2021,90,450,80\n2022,50,300,50", 400, ("counted",)),
    "a fishery that closed": Table("Year,Returns,Catch\n2020,700,90\n2021,650,\n2022,400,", 400, answers=("blank_catch=zero",), says="2021-2022"),
}  # fmt: skip
